//! A database of three tables. A customer's plan follows from their income, and a product's category
//! stands in its description.

use rand::{RngExt, SeedableRng};

use super::{assert_says, explained, tail_hits};
use crate::support::{Outcome, QUICK, Scratch};

const SCHEMA: &str = "
    CREATE TABLE customers (id INTEGER PRIMARY KEY, name, income, joined, plan, tariff);
    CREATE TABLE products (id INTEGER PRIMARY KEY, description, category);
    CREATE TABLE orders (id INTEGER PRIMARY KEY, customer_id REFERENCES customers, product_id REFERENCES products (id));
    CREATE TABLE wishes (customer_id REFERENCES customers, product_id REFERENCES products);";

/// Writes it as `shop.db`, and as the folder `shop`.
fn shop() -> Scratch {
    let (scratch, mut random) = (Scratch::new(), rand_pcg::Pcg64Mcg::seed_from_u64(1));
    let customers = (1..=400).map(|id| {
        let income = 19_950 + 200 * (id * 7 % 400);
        let (plan, tariff) = if income > 60_000 { ("premium", "P") } else { ("basic", "B") };
        format!("{id},Customer {id},{income},2024-03-{:02},{plan},{tariff}", 1 + id % 28)
    });
    let products = (1..=60).map(|id| {
        let category = ["games", "garden", "books", "kitchen"][id % 4];
        format!("{id},A fine {category} article of model {id},{category}")
    });
    let mut pair = || format!("{},{}", random.random_range(1..=400), random.random_range(1..=60));
    let tables: [(_, _, Vec<_>); 4] = [
        ("customers", "id,name,income,joined,plan,tariff", customers.collect()),
        ("products", "id,description,category", products.collect()),
        (
            "orders",
            "id,customer_id,product_id",
            (1..=300).map(|id| format!("{id},{}", pair())).collect(),
        ),
        ("wishes", "customer_id,product_id", (0..50).map(|_| pair()).collect()),
    ];
    let database = rusqlite::Connection::open(scratch.path("shop.db")).unwrap();
    database.execute_batch(SCHEMA).unwrap();
    for (name, titles, rows) in tables {
        scratch
            .write(&format!("shop/{name}.csv"), format!("{titles}\r\n{}\r\n", rows.join("\r\n")));
        let values =
            Vec::from_iter(rows.iter().map(|row| format!("('{}')", row.replace(',', "','"))));
        database.execute_batch(&format!("INSERT INTO {name} VALUES {}", values.join(","))).unwrap();
    }
    scratch
}

#[test]
fn a_database_and_a_folder_of_its_tables_are_one_graph() {
    let scratch = shop();
    let picture = scratch.hornmill("prepare shop.db --out one").succeeds();
    for line in [
        "orders: 300 entities, named orders:ID; customer_id leads to customers; product_id leads to products",
        "wishes: 50 facts of the relation wishes",
        "income (number, 400)",
        "joined (date, 400)",
        "plan (category, 400)",
        "description (text, 60)",
    ] {
        assert!(picture.contains(line), "{picture}");
    }
    scratch.hornmill("prepare shop --out other").succeeds();
    assert_eq!(scratch.read("one/manifest.json"), scratch.read("other/manifest.json"));
    scratch.hornmill("prepare shop.db --predict plans --out x").is_refused(&["plans", "income"]);
}

#[test]
fn a_column_is_predicted_from_a_range_and_a_new_product_from_its_description() {
    let scratch = shop();
    let train = format!(
        "train --data shop.db --predict plan,products.category --holdout-relations plan {QUICK}"
    );
    let log = scratch.hornmill(&format!("{train} --out leaky")).exits_with(0).stderr;
    assert!(
        String::from_utf8(log).unwrap().contains(r#""tariff" gives the answer of "plan" away"#)
    );
    let log = scratch
        .hornmill(&format!("{train} --set attributes.exclude=[tariff] --out run"))
        .exits_with(0)
        .stderr;
    assert!(!String::from_utf8(log).unwrap().contains(" away"));
    assert_eq!(tail_hits(&scratch), 1.0);
    let answer = explained(&scratch, "--head customers:30 --relation plan --include-known");
    assert_says(&answer, "words", "above 60000");
    assert!(
        scratch.hornmill("rules run").succeeds().contains("plan(X,premium) <= income(X) > 60000")
    );

    scratch.write("new.csv", "id,description\nkettle,A fine kitchen article\n");
    let best = |query| {
        explained(&scratch, &format!("--attributes new.csv --relation category {query}"))["entity"]
            .clone()
    };
    assert_eq!([best("--head kettle"), best("--tail kitchen")], ["kitchen", "kettle"]);
    scratch.hornmill("predict run --head kettle --relation category").is_refused(&["kettle"]);
}
