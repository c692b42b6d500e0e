"""Tables as patients, with their outcomes, covariates, visits and arms."""
