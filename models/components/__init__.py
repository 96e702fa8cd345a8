"""Parts that several models share: zero models, seasonality, covariates and EWMAs."""
