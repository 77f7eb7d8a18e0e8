//! `cargo bench`: the throughput of the hot loops, at every SIMD level that this CPU has.

use criterion::{Criterion, Throughput};

fn main() -> hornmill::Result<()> {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("kernels");
    hornmill::kernels::each(&mut |name, kernel| {
        group.throughput(Throughput::Elements(kernel()));
        group.bench_function(name, |bencher| bencher.iter(&mut *kernel));
    })?;
    group.finish();
    criterion.final_summary();
    Ok(())
}
