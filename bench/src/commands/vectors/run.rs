//! One fresh server: the inserts, and then the queries at each EF.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicU64;

use anyhow::{Context, Result, ensure};

use crate::cli::VectorsArgs;
use crate::client::Client;
use crate::frame::Frame;
use crate::load::{self, Extent, Plan, Rig};
use crate::measure::Measurement;
use crate::output::{self, rounded};
use crate::probe;
use crate::server::Server;
use crate::traffic::{Inserts, Searches, Traffic, VECTOR_SET};
use crate::vectors::results::{Point, Run, Setup};
use crate::vectors::{NEIGHBOURS, Quantization, Truth, Vectors};

pub struct Job<'a> {
    pub args: &'a VectorsArgs,
    pub setup: Setup,
    pub vectors: &'a Vectors,
    pub queries: &'a Vectors,
    pub truth: &'a Truth,
    pub label: &'a str,
    pub rig: &'a Rig,
}

struct Speed {
    per_cpu_second: f64,
    per_second: f64,
}

impl Job<'_> {
    pub fn run(&self, server: &Server, quantization: Quantization) -> Result<Run> {
        let (count, empty) = (self.vectors.count(), server.resident()?);
        let inserts = || Inserts::new(self.vectors, quantization, self.setup);
        let inserts = self.send("inserting", count as u64, inserts)?;
        self.check_count()?;
        let growth = server.resident()?.now as f64 - empty.now as f64;
        let speed = rounded(inserts.per_cpu_second);
        output::note(format_args!("{}: {speed} inserts/server CPU-second", self.label));

        let efs = BTreeSet::from_iter(self.args.efs.iter().copied());
        let points: Vec<_> = efs.into_iter().map(|ef| self.point(ef)).collect::<Result<_>>()?;
        // Apart from the points, since the probe's requests take CPU time too.
        let probe = |last| probe::p99_of_get(self.rig, || self.repeat(last).map(drop));
        Ok(Run {
            inserts_per_cpu_second: inserts.per_cpu_second,
            inserts_per_second: inserts.per_second,
            bytes_per_vector: growth / count as f64,
            get_p99_ms: points.last().map(probe).transpose()?,
            points,
        })
    }

    fn check_count(&self) -> Result<()> {
        let count = self.vectors.count();
        let reply = Client::of(self.rig)?.call(&format!("VCARD {VECTOR_SET}"))?;
        let got = reply.describe();
        ensure!(reply == Frame::Integer(count as i64), "VCARD got {got}, and not {count}");
        Ok(())
    }

    /// Only whole passes are measured, so that every query has the same weight.
    fn point(&self, ef: u32) -> Result<Point> {
        let first = self.search(ef, 1)?;
        if self.passes(&first) > 1 { self.repeat(&first) } else { Ok(first) }
    }

    fn repeat(&self, point: &Point) -> Result<Point> {
        self.search(point.ef, self.passes(point))
    }

    /// How many fill `--duration` at the speed of `point`.
    fn passes(&self, point: &Point) -> u64 {
        let queries = self.args.duration.as_secs_f64() * point.queries_per_second;
        (queries / self.queries.count() as f64).ceil() as u64
    }

    fn search(&self, ef: u32, passes: u64) -> Result<Point> {
        let (requests, hits) = (passes * self.queries.count() as u64, AtomicU64::new(0));
        let searches = || Searches::new(self.queries, ef, self.vectors.count(), self.truth, &hits);
        let speed = self.send(&format!("EF {ef}"), requests, searches)?;
        Ok(Point {
            ef,
            recall: hits.into_inner() as f64 / (requests * NEIGHBOURS as u64) as f64,
            queries_per_cpu_second: speed.per_cpu_second,
            queries_per_second: speed.per_second,
        })
    }

    fn send<T: Traffic>(
        &self,
        stage: &str,
        requests: u64,
        traffic: impl Fn() -> T + Sync,
    ) -> Result<Speed> {
        let plan = Plan {
            connections: self.args.connections,
            depth: 1,
            rate: None,
            extent: Extent::Requests(requests),
            kernel_timestamps: false,
        };
        let label = format!("{}, {stage}", self.label);
        let run = Measurement::from(load::run(&label, self.rig, &plan, |_| Ok(traffic()))?);
        let per_cpu_second = run
            .requests_per_cpu_second
            .context("the server used too little CPU time to measure")?;
        Ok(Speed { per_cpu_second, per_second: run.requests_per_second })
    }
}
