//! Every example in the help runs, on small files that have the names in it.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::{env, fs, thread};

use crate::support::{BINARY, Outcome, QUICK, Scratch, benchmark, shipped};

/// In an order in which each finds what an earlier one has written.
const COMMANDS: &str = "prepare,train,,predict,audit,duplicates,rules,schema,evaluate,report,export,generate,\
                        doctor,completions,bench ground,bench scaling,fetch";

/// What the examples take for granted.
const FILES: &str = r#"
hornmill generate --people 60 --out family
cat family/*.txt | sed -E 's/\bTown_0\b/Paris/; s/^[A-Z][a-z]+_0\t(born_in|lives_in)/Ada\t\1/' | tr '\t' , > facts.csv
awk -F, '{print $1 "\t" $3 "\t" $2 "\t1"}' facts.csv > edges.tsv
awk -F, '{print "<x:" $1 "> <x:" $2 "> <x:" $3 "> ."}' facts.csv | bzip2 > dump.nt.bz2
printf 'id,colour\nAda,red\n' > things.csv
printf 'Ada\tlives_in\t?\n' > queries.tsv
echo Bo,born_in,Paris | tee batch.csv > new.csv
echo Ada,married_to,Paris > new-facts.csv
echo Ada,born_in,Town_1 > refuted.csv
printf 'head,relation,tail,verdict\nAda,born_in,Town_1,no\n' | tee last-week.csv > verdicts.csv
mkdir -p data .zfunc .config/fish/completions
cp -r family data/wn18rr; cp -r family data/fb237_v1_ind
hornmill prepare family --out shards/big
hornmill train --data family --out runs/fb237_v1
hornmill train --data family --out runs/rotate --set method=embedding --set embedding.epochs=1
printf 'id,description\nkettle,boils water\n' > kettle.csv
"#;

fn examples(scratch: &Scratch, command: &str) -> Vec<String> {
    let help = scratch.hornmill(&format!("{command} --help")).succeeds();
    let lines = help.lines().skip_while(|line| !line.starts_with("Example")).skip(1);
    lines.take_while(|line| line.starts_with("  ")).map(str::to_owned).collect()
}

fn shop(scratch: &Scratch) {
    let mut tables = String::from(
        "CREATE TABLE item(id INTEGER PRIMARY KEY, description TEXT, category TEXT, plan TEXT);",
    );
    for id in 0..90 {
        let (words, kind) =
            [("boils water", "kitchen"), ("cuts grass", "garden"), ("prints paper", "office")]
                [id % 3];
        tables += &format!(
            "INSERT INTO item VALUES ({id}, 'it {words} very well, no {id}', '{kind}', 'p{}');",
            id % 2
        );
    }
    rusqlite::Connection::open(scratch.path("shop.db")).unwrap().execute_batch(&tables).unwrap();
}

/// Serves the benchmarks on loopback, and returns its address.
fn mirror() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let request = Vec::from_iter(
                BufReader::new(&stream)
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|it| !it.is_empty()),
            );
            let file = fs::read(benchmark(&request[0].split(' ').nth(1).unwrap()[1..])).unwrap();
            write!(
                stream,
                "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n",
                file.len()
            )
            .unwrap();
            stream.write_all(&file).unwrap();
        }
    });
    address
}

#[test]
#[ignore = "needs HORNMILL_DATA"]
fn every_example_in_the_help_runs() {
    let (scratch, mirror) = (Scratch::new(), mirror());
    // Training is brief, Slurm's tasks are one, and there is no desktop.
    let brief = format!(
        "case \"$*\" in *--merge\\ *) ;; train*|'bench scaling'*) exec {BINARY} \"$@\" {QUICK};; esac; exec {BINARY} \"$@\""
    );
    for (name, script) in
        [("hornmill", &*brief), ("srun", "exec \"$@\""), ("xdg-open", "test -f \"$1\"")]
    {
        scratch.write(&format!("bin/{name}"), format!("#!/bin/sh\nset -f\n{script}\n"));
        fs::set_permissions(
            scratch.path(&format!("bin/{name}")),
            fs::Permissions::from_mode(0o755),
        )
        .unwrap();
    }
    std::os::unix::fs::symlink(shipped(""), scratch.path("configs")).unwrap();
    shop(&scratch);
    let run = |line: &str| {
        let mut shell = scratch.command("bash");
        shell.args(["-eo", "pipefail", "-c", line]).env("HOME", scratch.path(""));
        shell.env(
            "PATH",
            format!("{}:{}", scratch.path("bin").display(), env::var("PATH").unwrap()),
        );
        shell.envs(["HORNMILL_MIRROR", "MIRROR"].map(|name| (name, &mirror)));
        let settings = [
            "ALLOW_RUN_AS_ROOT",
            "ALLOW_RUN_AS_ROOT_CONFIRM",
            "MCA_rmaps_base_oversubscribe",
            "MCA_mpi_yield_when_idle",
        ];
        shell.envs(settings.map(|name| (format!("OMPI_{name}"), "1")));
        shell
            .envs([("OMPI_MCA_btl", "self,vader"), ("OMPI_MCA_oob_tcp_if_include", "lo")])
            .succeeds();
    };
    run(FILES);
    let listed = scratch.hornmill("--help").succeeds();
    let listed = listed
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let names = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    assert!(names.filter(|name| *name != "help").all(|name| COMMANDS.contains(name)));
    let all = Vec::from_iter(COMMANDS.split(',').flat_map(|command| examples(&scratch, command)));
    assert!(all.len() > 50);
    for example in all {
        let fresh = if example.contains("fetch") { "rm -rf data; " } else { "" };
        run(&format!("{fresh}{}", example.replace("--weak 20000", "--weak 30")));
    }
}
