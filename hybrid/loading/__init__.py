"""Read programs and observables from files, as users save them."""
