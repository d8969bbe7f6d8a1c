"""Looking into a case or an allocation: the paper's theory, the posterior check, the fit."""
