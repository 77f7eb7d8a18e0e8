//! `scaling.svg`: efficiency against cores.

use plotters::prelude::*;

use super::summary::{ComparedJob, ScalingSummary};
use crate::error::{Error, Result};

const SIZE: (u32, u32) = (720, 420);
const FONT: &str = "sans-serif";
const STRONG: RGBColor = RGBColor(0, 114, 178);
const WEAK: RGBColor = RGBColor(213, 94, 0);
const PROJECTED: RGBColor = RGBColor(140, 140, 140);

pub fn svg(summary: &ScalingSummary) -> Result<String> {
    let mut text = String::new();
    draw(summary, &mut text)
        .map_err(|cause| Error::failed(format!("cannot draw the plot: {cause}")))?;
    Ok(text)
}

fn draw(
    summary: &ScalingSummary,
    text: &mut String,
) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
    let curves = [
        ("strong, projected (not measured)", &summary.projected, PROJECTED.stroke_width(1)),
        ("strong, measured", &summary.strong, STRONG.stroke_width(2).filled()),
        ("weak, measured", &summary.weak, WEAK.stroke_width(2).filled()),
    ];
    let position = |row: &ComparedJob| ((row.cores() as f64).log2(), 100.0 * row.efficiency);
    let all = curves.iter().flat_map(|(_, rows, _)| rows.iter().map(position));
    let (right, top) = all.fold((1.0, 100.0), |(right, top), (x, y)| (x.max(right), y.max(top)));

    let area = SVGBackend::with_string(text, SIZE).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(20)
        .x_label_area_size(45)
        .y_label_area_size(55)
        .build_cartesian_2d(0.0..right.ceil(), 0.0..top + 5.0)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_labels(right.ceil() as usize + 1)
        .x_label_formatter(&|doublings| format!("{:.0}", doublings.exp2()))
        .y_label_formatter(&|percent| format!("{percent:.0}%"))
        .x_desc("cores (ranks × threads)")
        .y_desc("efficiency")
        .label_style((FONT, 16))
        .draw()?;
    for (name, rows, style) in curves.into_iter().filter(|(_, rows, _)| !rows.is_empty()) {
        chart
            .draw_series(LineSeries::new(rows.iter().map(position), style).point_size(4))?
            .label(name)
            .legend(move |(x, y)| Circle::new((x + 10, y), 4, style));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerLeft)
        .background_style(WHITE)
        .label_font((FONT, 16))
        .draw()?;
    area.present()
}
