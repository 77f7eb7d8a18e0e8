//! Opening a run: nothing is written until the data has been read and found to be the run's own.

use std::fs;

use super::data::{Data, Source};
use crate::cluster::Cluster;
use crate::config::Config;
use crate::error::{Error, IoContext, Result};
use crate::graph::Graph;
use crate::run::{Lock, RunDirectory, log};
use crate::store;

/// The run's data on every rank and, on the coordinator, the lock on its folder.
pub fn open(
    cluster: &Cluster,
    config: &Config,
    source: &Source,
    run: &RunDirectory,
) -> Result<(Data, Option<Lock>)> {
    let in_place = cluster.agree(source.open_in_place(config))?;
    if cluster.ranks() > 1 {
        let identity =
            in_place.as_ref().map_or_else(|| source.digest(), |data| Ok(data.fingerprint()));
        cluster.ensure_same("data", cluster.agree(identity)?)?;
    }
    let mut lock = None;
    cluster.on_coordinator(|_| {
        lock = Some(match &in_place {
            Some(data) => claim(cluster, run, config, data)?,
            None => claim(cluster, run, config, &source.read()?)?,
        });
        Ok(())
    })?;
    let shards =
        || cluster.agree(Graph::open(&run.graph(), config.cluster.shards)).map(Data::Graph);
    Ok((in_place.map_or_else(shards, Ok)?, lock))
}

/// Locks the run, checks that it is new or this very one, and stores what it lacks.
fn claim(cluster: &Cluster, run: &RunDirectory, config: &Config, data: &Data) -> Result<Lock> {
    let lock = run.claim(cluster.stop())?;
    let fingerprint = data.fingerprint();
    if run.config().exists() {
        let mut differences = config.differences(&Config::read(&run.config())?);
        let earlier = fs::read_to_string(run.data()).cannot("read", &run.data())?;
        if earlier != fingerprint {
            differences
                .push(format!("the data's fingerprint was {earlier} and is now {fingerprint}"));
        }
        if !differences.is_empty() {
            let cause = format!("this folder holds another run: {}", differences.join("; "));
            return Err(Error::in_file(
                run.root(),
                format!("{cause}. Choose another --out, or delete it"),
            ));
        }
    }
    store::write(&run.data(), fingerprint.as_bytes())?;
    store::write(&run.config(), config.to_yaml().as_bytes())?;
    if !run.graph().exists() {
        data.save(&run.graph())?;
    }
    log::copy_to(&run.log())?;
    Ok(lock)
}
