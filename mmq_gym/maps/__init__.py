"""Making radio maps with Sionna RT or from DeepMIMO folders, and showing their coverage."""

from pathlib import Path

SHIPPED = {"munich": Path(__file__).parent.parent / "scenarios/presets/munich.npz"}
