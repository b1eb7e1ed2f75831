//! The plot in docs/performance.md.

use std::path::Path;

use plotters::prelude::*;

use crate::quantile;

const COLOURS: [RGBColor; 3] = [RGBColor(19, 122, 70), RGBColor(120, 128, 142), RGBColor(196, 98, 16)];

/// Each curve is a name, a rate, and latencies in µs.
pub fn latencies(path: &Path, curves: Vec<(&str, f64, Vec<f64>)>) -> anyhow::Result<()> {
    let page = SVGBackend::new(path, (720, 360)).into_drawing_area();
    page.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&page)
        .caption(format!("Latency of a check at {:.0} calls a second, on one core", curves[0].1), ("sans-serif", 20))
        .margin(16)
        .margin_right(30)
        .x_label_area_size(30)
        .y_label_area_size(60)
        .build_cartesian_2d(0.0..3.0, (10.0..100_000.0).log_scale())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style(("sans-serif", 15))
        .x_labels(4)
        .x_label_formatter(&|nines: &f64| ["fastest", "p90", "p99", "p99.9"][nines.round() as usize].to_owned())
        .y_label_formatter(&|&time: &f64| {
            if time < 1e3 { format!("{time:.0} µs") } else { format!("{:.0} ms", time / 1e3) }
        })
        .draw()?;
    for ((name, _, mut latencies), colour) in curves.into_iter().zip(COLOURS) {
        let points = (0..=60)
            .map(|step| f64::from(step) / 20.0)
            .map(|nines| (nines, quantile(&mut latencies, 1.0 - 0.1f64.powf(nines))));
        let style = colour.stroke_width(2);
        chart
            .draw_series(LineSeries::new(points, style))?
            .label(name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(("sans-serif", 15))
        .background_style(WHITE)
        .draw()?;
    Ok(page.present()?)
}
