"""For a plugin's own plots: the panels, legend, colours and safe text that lifetab's use."""

from lifetab.report.canvas import COLOURS, label_rows, legend, line_style, panels, text

__all__ = ["COLOURS", "label_rows", "legend", "line_style", "panels", "text"]
