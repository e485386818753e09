"""The Kalman filter's algebra, with no GNSS model in it: the state, the update, outlier tests, variances."""
