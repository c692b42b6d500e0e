"""The log-rank test and Cox's hazard ratio, stratified or adjusted for covariates."""
