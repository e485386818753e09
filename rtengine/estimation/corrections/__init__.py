"""What a base, a beacon or an SBAS has sent, kept until the rover's epoch needs it."""
