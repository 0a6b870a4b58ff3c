//! The pages.

use std::time::Duration;

use super::catalog::METRICS;
use super::exposition;
use super::http::{Response, Status};
use crate::base::clock;
use crate::services::Services;
use crate::services::lifecycle::Phase;

type Page = fn(&Services) -> Response;

pub const ROUTES: [(&str, Page); 3] = [
    ("/health", |services| {
        health(silences(services), services.settings.get().worker_stall_timeout)
    }),
    ("/ready", ready),
    ("/metrics", metrics),
];

pub fn get(services: &Services, path: &str) -> Response {
    if let Some((_, page)) = ROUTES.iter().find(|(route, _)| *route == path) {
        return page(services);
    }
    let known = ROUTES.map(|(route, _)| route).join(", ");
    Response::text(Status::NotFound, &format!("no such page; there are {known}"))
}

fn silences(services: &Services) -> impl Iterator<Item = Duration> {
    let uptime = clock::uptime();
    services.workers.iter().map(move |worker| worker.silent_for(uptime))
}

/// `silences` tells for each worker how long ago its loop came round.
fn health(silences: impl Iterator<Item = Duration>, limit: Duration) -> Response {
    let stalls: Vec<_> = silences
        .enumerate()
        .filter(|&(_, silence)| silence > limit)
        .map(|(id, silence)| format!("worker {id} has stalled for {:.1} s", silence.as_secs_f64()))
        .collect();
    match stalls.is_empty() {
        true => Response::text(Status::Ok, "ok"),
        false => Response::text(Status::Unavailable, &stalls.join("\n")),
    }
}

fn ready(services: &Services) -> Response {
    let (replication, settings) = (&services.replication, services.settings.get());
    let is_refusing = replication.read_refusal(&settings).is_some();
    readiness(match services.lifecycle.phase() {
        _ if services.persistence.is_leaving() => Phase::Draining,
        Phase::Serving if services.persistence.is_loading() || is_refusing => Phase::Starting,
        Phase::Serving if settings.replicaof.is_some() && !replication.status().has_synced => {
            return Response::text(Status::Unavailable, "waiting for a sync with the primary");
        }
        phase => phase,
    })
}

fn readiness(phase: Phase) -> Response {
    match phase {
        Phase::Starting => Response::text(Status::Unavailable, "starting"),
        Phase::Serving => Response::text(Status::Ok, "ready"),
        Phase::Draining | Phase::Stopping => Response::text(Status::Unavailable, "draining"),
    }
}

fn metrics(services: &Services) -> Response {
    let body = exposition::render(METRICS, services);
    Response { status: Status::Ok, content_type: exposition::CONTENT_TYPE, body }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn health_after(millis: &[u64]) -> (Status, String) {
        let silences = millis.iter().copied().map(Duration::from_millis);
        let Response { status, body, .. } = health(silences, Duration::from_secs(5));
        (status, body)
    }

    #[test]
    fn health_names_each_worker_that_is_silent_for_too_long() {
        assert_eq!(health_after(&[0, 1000, 5000]), (Status::Ok, "ok\n".into()));
        let report = "worker 1 has stalled for 5.1 s\nworker 3 has stalled for 60.0 s\n";
        assert_eq!(health_after(&[0, 5100, 20, 60_000]), (Status::Unavailable, report.into()));
    }

    #[test]
    fn only_a_serving_server_is_ready() {
        assert_eq!(readiness(Phase::Serving).status, Status::Ok);
        for phase in [Phase::Starting, Phase::Draining, Phase::Stopping] {
            assert_eq!(readiness(phase).status, Status::Unavailable);
        }
    }
}
