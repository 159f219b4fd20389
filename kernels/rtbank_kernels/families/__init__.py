"""One module or folder for each family, named as in `rtbank_designs.families`."""
