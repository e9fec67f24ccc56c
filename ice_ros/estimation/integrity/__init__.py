"""Whether the estimate is sound, and what covariance it deserves."""
