"""What a capable user would write without qhub. None of it shares code with qhub."""

import numpy as np


def cudd_copy(f):
    """Return f's BDD, in the same variable order, in a CUDD manager with default tables.

    Reordering is off, which spares the loop below the pauses that CUDD would add to it.
    """
    import dd.cudd

    manager = dd.cudd.BDD()
    manager.configure(reordering=False)
    return f.to("bdd").to_dd(manager)


def cudd_restrict(root, given):
    return root.bdd.let({name: bool(bit) for name, bit in given.items()}, root) if given else root


def cudd_mean(root):
    n = len(root.bdd.vars)
    return root.bdd.count(root, nvars=n) / 2**n


def cudd_influences(root, variables, given=None):
    """Restrict, then take two `let`, an xor and a `count` for each free variable. p is 1/2."""
    manager, given = root.bdd, given or {}
    root = cudd_restrict(root, given)
    influences = np.zeros(len(variables))
    for i, name in enumerate(variables):
        if name not in given and name in manager.vars:
            low, high = manager.let({name: False}, root), manager.let({name: True}, root)
            influences[i] = cudd_mean(manager.apply("xor", low, high))
    return influences


def packed(table):
    return np.packbits(table, bitorder="little").view(np.uint64)


def packed_influences(words):
    """Count the XOR of the two halves for each variable, 64 rows to a word. p is 1/2."""
    n = 6 + len(words).bit_length() - 1
    changes = np.zeros(n)
    for i in range(6):
        mask = np.uint64(sum(1 << row for row in range(64) if not row >> i & 1))
        changes[i] = np.bitwise_count((words ^ words >> np.uint64(1 << i)) & mask).sum()
    for i in range(6, n):
        halves = words.reshape(-1, 2, 1 << i - 6)
        changes[i] = np.bitwise_count(halves[:, 0] ^ halves[:, 1]).sum()
    return changes / 2 ** (n - 1)
