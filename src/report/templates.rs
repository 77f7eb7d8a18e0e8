//! The HTML templates, which escape every value that they are given.

use std::sync::LazyLock;

use minijinja::{Environment, Value};

use crate::error::{Error, Result};

static TEMPLATES: LazyLock<Environment> = LazyLock::new(|| {
    let mut templates = Environment::new();
    templates.add_filter("fixed", |number: f64, places: usize| format!("{number:.places$}"));
    templates.add_filter("grouped", grouped);
    for (name, text) in
        [("page.html", include_str!("page.html")), ("drawing.html", include_str!("drawing.html"))]
    {
        templates.add_template(name, text).expect("the templates are well formed");
    }
    templates
});

pub fn render(name: &str, values: Value) -> Result<String> {
    let html = TEMPLATES.get_template(name).and_then(|template| template.render(values));
    html.map_err(|cause| Error::failed(format!("cannot render {name}: {cause}")))
}

/// `1234567` as `1,234,567`.
fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
