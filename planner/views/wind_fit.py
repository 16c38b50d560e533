from planner.views.wind_synth import sections

__all__ = ["sections"]
