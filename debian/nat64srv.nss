# Not in libnss-nat64srv: the module does nothing without this package, and a second
# architecture's copy must not undo the admin's edits to the line.
hosts before=resolve,dns nat64srv_dynamic [!UNAVAIL=return]
hosts remove-only nat64srv
