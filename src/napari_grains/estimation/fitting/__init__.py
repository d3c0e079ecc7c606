"""Point estimates: maximum likelihood and the other estimators."""
