"""The hub. `hooks` is its contract with plugins, and `loading` its door for users.

A plugin comes in through `discovery` (find it), `vetting` (call its hooks), `catalogue` (claim its
names) and `guards` (wrap its functions), which `registry` runs in that order. A source goes through
`loading` (an adapter, or `files`) and `conversion` (a backend), and `options` go along with it.
"""
