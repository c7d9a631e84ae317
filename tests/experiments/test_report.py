import io
import re
import zlib

import matplotlib
import numpy as np
import pandas as pd
import pytest
from fontTools.subset import Options
from fontTools.ttLib import TTFont
from PIL import Image

from stopline.core.text import error_text
from stopline.experiments.plots import (
    literal,
    new_figure,
    pdf_bytes,
    png_bytes,
    save_figure,
    style,
    styled,
)
from stopline.experiments.report import Finding, Paragraph, Picture, Report, Section, Table, render
from stopline.experiments.report.terminal import render_text
from stopline.experiments.report.units import in_chosen_units, report_units
from support.pages import page_words


@styled()
def small_figure(label="line"):
    figure, (axes,) = new_figure(height=1.5, width=2)
    axes.plot([0, 1], label=literal(label))
    axes.legend()
    return figure


@pytest.mark.finished_pictures
def test_saved_figures_do_not_depend_on_the_clock_or_the_users_style(tmp_path, monkeypatch):
    first = save_figure(small_figure(), tmp_path / "first", "f")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    with matplotlib.rc_context({"font.size": 30, "savefig.bbox": "tight"}):
        second = save_figure(small_figure(), tmp_path / "second", "f")
        assert matplotlib.rcParams["font.size"] == 30
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]
    with Image.open(first[0]) as image:
        assert np.array(image.convert("RGB"))[0, 0].tolist() == [255, 255, 255]


@pytest.mark.finished_pictures
def test_a_pdf_embeds_its_letters_without_the_fonts_slow_layout_tables():
    usual = Options().drop_tables
    streams = re.findall(rb"/Length1.*?stream\n(.*?)\nendstream", pdf_bytes(small_figure()), re.S)
    fonts = [TTFont(io.BytesIO(zlib.decompress(each))) for each in streams]
    tables = {tag for font in fonts for tag in font.reader.tables}
    assert "glyf" in tables
    assert not tables & {"GPOS", "GSUB"}
    assert Options().drop_tables == usual


def test_ticks_in_per_cent_keep_their_halves():
    _, (axes,) = new_figure()
    style.tolerance_band(axes, 0.05)
    assert axes.yaxis.get_major_formatter().format_ticks([-0.025, -1e-18]) == ["−2.5%", "0%"]


def test_a_table_in_feet_with_no_rows_keeps_its_headings_and_a_paragraph_its_code():
    blocks = [Table("t", "", pd.DataFrame(columns=["length_m"])), Paragraph("", code="--model a")]
    with report_units("us"):
        table, paragraph = in_chosen_units(Report(title="", sections=[Section("", blocks)])).blocks
    assert (list(table.frame), paragraph.code) == (["length_ft"], "--model a")


@pytest.mark.parametrize("name", ["_north", "$a^$", r"\$ and $\bad$", "東\n通り"])
def test_any_name_makes_a_legend_entry(name):
    figure = small_figure(name)
    assert png_bytes(figure) != png_bytes(small_figure())
    assert len(figure.axes[0].get_legend().get_texts()) == 1


def test_a_long_table_says_what_it_leaves_out():
    table = Table("rows", "Rows", pd.DataFrame({"n": range(2_003)}))
    page = render(Report(title="T", sections=[Section("S", [table])]))
    assert re.search(r"\b3 [^<]*rows\.csv", page)


def test_a_rule_that_findings_share_stands_once():
    findings = [Finding("claim", "held", "", rule) for rule in ("xx", "xx", "xx", "", "yy")]
    page = render(Report(title="t", sections=[Section("s", findings)]))
    assert page.count('class="finding"') == 5
    assert (page.count(">xx<"), page.count(">yy<")) == (1, 1)


def test_the_page_keeps_its_order_and_folds_appendices_and_rules():
    picture = Picture("", "caption", small_figure)
    method = Section("method", [Paragraph("hidden " * 50)], "appendix")
    sections = [Section("s", [Finding("claim", "held", "evidence", "rule " * 50), picture, method])]
    report = Report(title="one", headline="two three", lead=picture, sections=sections)
    page = render(report)
    assert page_words(page).before_picture == 3
    assert 10 < page_words(page).unfolded < 40
    assert page.index("<img") < page.index("evidence") < page.rindex("<img") < page.index("hidden ")
    assert report.blocks[-1] == method.blocks[0]


@pytest.mark.parametrize(
    ("theory", "measured", "unit", "text"),
    [
        (11, 10, "s", "+10.0%"),
        (5, 0, "s", "+5.0 s"),
        (20.3, 0.4, "s", "+19.9 s"),
        (0, 0.5, "s", "-0.5 s"),
        (100, 2, "m", "+98.0 m"),
        (0.2, 0.004, "", "+19.6 points"),
        (0.2, 0.25, "", "-20.0%"),
        (None, 1, "s", "-"),
    ],
)
def test_an_error_against_a_value_near_zero_is_a_difference(theory, measured, unit, text):
    assert error_text(theory, measured, unit) == text


def test_a_png_keeps_pale_shades_apart():
    shades = [(255 - step, 255 - step, 255) for step in range(0, 30, 3)]
    figure, (axes,) = new_figure(height=1.5, width=2)
    axes.imshow(np.array([shades], dtype=np.uint8), aspect="auto", interpolation="none")
    with Image.open(io.BytesIO(png_bytes(figure))) as image:
        assert set(shades) <= {colour for _, colour in image.convert("RGB").getcolors()}


@pytest.mark.parametrize(("width", "below"), [(80, 1), (120, 0)])
def test_a_narrow_terminal_puts_labels_above_their_numbers_and_wraps_neither(width, below):
    errors = {name: f"+{at}.7% +2.9/-4.3 =" for at, name in enumerate("abcd")}
    table = Table("", "", [{"": "B", "case": "platoons half a cycle later", **errors}], labels=2)
    lines = render_text(Report(title="", sections=[Section("", [table])]), width).splitlines()
    assert "platoons half a cycle later" in lines[-1 - below]
    assert all(error in lines[-1] for error in errors.values())
    assert max(map(len, lines)) <= width
