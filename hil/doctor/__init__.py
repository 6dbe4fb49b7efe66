"""`hil doctor`: checks a lab's radios, clocks and levels before an experiment."""

from hil.doctor.diagnosis import Diagnosis
from hil.doctor.examination import examine

__all__ = ["Diagnosis", "examine"]
