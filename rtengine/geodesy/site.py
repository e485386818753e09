"""A point with its local frame."""

from dataclasses import dataclass

from receivers.model.arrays import FloatArray
from rtengine.geodesy.coordinates import ecef_to_geodetic, enu_rotation


@dataclass(frozen=True, slots=True, eq=False)
class Site:
    ecef_m: FloatArray
    latitude_rad: float
    longitude_rad: float
    height_m: float
    rotation: FloatArray  # from ECEF to east, north, up

    @classmethod
    def at(cls, ecef_m: FloatArray) -> "Site":
        latitude_rad, longitude_rad, height_m = ecef_to_geodetic(ecef_m)
        return cls(ecef_m, latitude_rad, longitude_rad, height_m, enu_rotation(latitude_rad, longitude_rad))

    def covariance_ecef_m2(self, variance_enu_m2: FloatArray) -> FloatArray:
        """Of independent errors east, north and up."""
        covariance_m2: FloatArray = (self.rotation.T * variance_enu_m2).dot(self.rotation)
        return covariance_m2
