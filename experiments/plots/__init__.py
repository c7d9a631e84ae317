"""Pictures. Each function returns a matplotlib `Figure`, and none touches pyplot's state.

They draw in the style that is in force. A report draws them within `styled()`.
"""

from stopline.experiments.plots.saving import pdf_bytes, png_bytes, save_figure
from stopline.experiments.plots.style import literal, new_figure, styled

__all__ = ["literal", "new_figure", "pdf_bytes", "png_bytes", "save_figure", "styled"]
