"""The sources of corrections, as they stand at the rover's epoch: a base, range corrections and SBAS."""
