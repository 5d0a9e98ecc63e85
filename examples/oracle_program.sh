#!/bin/sh
# An external oracle: are three neighbouring bits all 1? It reads one input a line, such as
# 0111010, and answers each with a line of its own. A program in any language can do the same, if
# it flushes its output after every answer.
#
#   qhub inspect "exec:sh examples/oracle_program.sh" --variables 20

while read -r bits; do
    case $bits in
        *111*) echo 1 ;;
        *) echo 0 ;;
    esac
done
