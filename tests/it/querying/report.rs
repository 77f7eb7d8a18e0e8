//! `report.html`.

use crate::support::{Outcome, Scratch};

const SCRIPT: &str = "</script><script>document.title='owned'</script>";

/// A run on a graph in which names are markup and formulas.
fn hostile_run() -> Scratch {
    let scratch = Scratch::new();
    scratch.hornmill("generate --people 60 --out family").succeeds();
    for file in ["family/train.txt", "family/valid.txt", "family/test.txt"] {
        let text = scratch.read(file).replace("sibling_of", SCRIPT).replace("parent_of", "=1+1");
        scratch.write(file, text.replace("_0", "<script>x</script>"));
    }
    scratch.hornmill("train --data family --out run --threads 1").succeeds();
    scratch
}

#[test]
fn names_stay_text_and_the_report_needs_nothing_else() {
    let scratch = hostile_run();
    let page = scratch.read("run/report.html");
    assert_eq!(page.matches("<script").count(), 2, "only the page's own data and code");
    assert!(
        page.contains("&lt;script&gt;")
            && page.contains(&format!("{:.3}", scratch.test_mrr("run")))
    );
    assert!(!page.contains("src=") && !page.contains("://"));

    let table = scratch.read("run/rules.tsv");
    assert!(table.contains("'=1+1'(X,Y)"));
    assert!(table.split(['\t', '\n']).all(|cell| !cell.starts_with(['=', '+', '@', '"'])));

    std::fs::remove_file(scratch.path("run/report.html")).unwrap();
    assert_eq!(scratch.hornmill("report run").succeeds(), "run/report.html\n");
    assert_eq!(scratch.read("run/report.html"), page);
}

#[test]
#[ignore = "needs chromium"]
fn the_tables_are_searched_and_saved_in_chromium() {
    let scratch = hostile_run();
    let mut chromium = scratch.command("chromium");
    chromium.args(
        "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
            .split(' '),
    );
    chromium.arg("--host-resolver-rules=MAP * ~NOTFOUND");
    chromium.arg(format!("--user-data-dir={}", scratch.path("profile").display()));
    let page = chromium
        .arg(format!("file://{}?search=OWNED", scratch.path("run/report.html").display()))
        .succeeds();

    assert!(page.contains("<title>run · hornmill</title>"));
    let body = page.split("id=\"rule-rows\"").nth(1).unwrap().split("</tbody>").next().unwrap();
    let rows: Vec<_> = body.split("<tr>").skip(1).collect();
    assert!(
        !rows.is_empty() && rows.iter().all(|row| row.contains("&lt;script&gt;document")),
        "{body}"
    );
    let saved = page
        .split("href=\"data:text/csv;charset=utf-8,")
        .nth(2)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let lines = Vec::from_iter(saved.trim_end_matches("%0A").split("%0A"));
    assert!(
        lines[0].contains("doubt") && lines[1..].iter().all(|line| line.contains("owned")),
        "{saved}"
    );
    assert!(
        (2..100).contains(&lines.len())
            && page.contains(&format!("{} of 100 rows", lines.len() - 1))
    );
    let matching =
        scratch.read("run/rules.tsv").lines().filter(|rule| rule.contains("owned")).count();
    assert!(page.replace(',', "").contains(&format!(" of {matching}</output>")));
}
