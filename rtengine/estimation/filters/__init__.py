"""The two extended Kalman filters (EKF): one on codes, and one on carrier phases."""
