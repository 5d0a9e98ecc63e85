"""The hub. `hooks` is its contract with plugins, and `loading` its entry point for users.

`registry` takes in each plugin: `discovery` finds it, `validation` calls its hooks, and `guards`
wraps its functions. `loading` takes a source through four steps: recognise and read it (an adapter,
or `files`), then choose a backend and build (`conversion`). `options` go along with it, and
`unsupported` says what to do with a source that nothing reads.
"""
