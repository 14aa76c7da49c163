"""The analysis of runs that were sampled with weights g(B) in place of the fugacity of the baryon number."""
