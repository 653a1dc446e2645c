hosts before=resolve,dns nat64srv [!UNAVAIL=return]
