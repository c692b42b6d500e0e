"""The negative binomial model of recurrent events."""
