"""The noise models, a file for each."""

from .bounded import BoundedNoise
from .energy import EnergyBound
from .model import FROM_DATA, NoiseModel, Wording, as_sensor, describe_disturbance
from .sensor import SensorNoise, SensorPlants
