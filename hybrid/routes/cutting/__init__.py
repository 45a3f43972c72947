"""What the routes that cut gates share: light cones, cuts, and SWAP-test templates."""
