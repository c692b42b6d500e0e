"""Sequential regression on short-term endpoints and baseline covariates."""
