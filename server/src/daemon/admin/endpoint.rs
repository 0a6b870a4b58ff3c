//! The admin connections. Each carries one request, and is bounded in size and in time.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io::{self, Read};
use std::time::{Duration, Instant};

use gyre_io_driver::{Backend, ConnId, Driver, Event, Options};
use socket2::Socket;

use super::{http, routes};
use crate::services::Services;

/// With the driver's two, a newcomer and a file under /proc, this makes the 16 descriptors that are
/// set aside for the endpoint.
const MAX_VISITS: usize = 12;
/// The time that a connection has to send its request and take the response.
const VISIT_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Endpoint<'s> {
    services: &'s Services,
    driver: Driver,
    /// Oldest first, which is also the order of their deadlines.
    visits: VecDeque<Visit>,
}

struct Visit {
    conn: ConnId,
    deadline: Instant,
    /// What has arrived. `None` once it is answered.
    request: Option<Vec<u8>>,
}

impl<'s> Endpoint<'s> {
    pub fn new(services: &'s Services, listeners: Vec<Socket>) -> io::Result<Self> {
        let mut options = Options::default();
        options.backend = Some(Backend::Mio);
        let mut driver = Driver::new(&options)?;
        for listener in listeners {
            driver.listen(listener)?;
        }
        Ok(Self { services, driver, visits: VecDeque::new() })
    }

    pub fn run(mut self) -> io::Result<Infallible> {
        loop {
            let deadline = self.visits.front().map(|oldest| oldest.deadline);
            self.driver.poll(deadline.map(|at| at.saturating_duration_since(Instant::now())))?;
            while let Some(event) = self.driver.next_event() {
                self.handle_event(event);
            }
            while self.visits.front().is_some_and(|oldest| oldest.deadline <= Instant::now()) {
                self.drop_oldest();
            }
        }
    }

    fn handle_event(&mut self, event: Event) {
        match event {
            Event::Accepted { socket, .. } => {
                if let Err(error) = self.admit(socket) {
                    tracing::debug!(%error, "an admin connection failed as it was accepted");
                }
            }
            Event::AcceptFailed(error) => {
                tracing::debug!(%error, "cannot accept admin connections");
            }
            Event::Received { conn, data } => self.receive(conn, &data),
            Event::Eof(conn) => self.driver.close(conn),
            Event::Closed { conn, .. } => self.visits.retain(|visit| visit.conn != conn),
            _ => {}
        }
    }

    /// A request that is there already is answered at once, or the rest of a burst of connections
    /// could push it out unread.
    fn admit(&mut self, mut socket: Socket) -> io::Result<()> {
        socket.set_nonblocking(true)?;
        let mut early = [0; http::MAX_HEAD];
        let len = socket.read(&mut early).unwrap_or(0);
        let conn = self.driver.attach(socket)?;
        if self.visits.len() == MAX_VISITS {
            self.drop_oldest();
        }
        let deadline = Instant::now() + VISIT_TIMEOUT;
        self.visits.push_back(Visit { conn, deadline, request: Some(Vec::new()) });
        self.receive(conn, &early[..len]);
        Ok(())
    }

    fn drop_oldest(&mut self) {
        if let Some(oldest) = self.visits.pop_front() {
            self.driver.abort(oldest.conn);
        }
    }

    fn receive(&mut self, conn: ConnId, data: &[u8]) {
        let Some(visit) = self.visits.iter_mut().find(|visit| visit.conn == conn) else { return };
        let Some(request) = &mut visit.request else { return };
        request.extend(data.iter().take(http::MAX_HEAD - request.len()));
        if let Some(response) = http::answer(request, |path| routes::get(self.services, path)) {
            visit.request = None;
            self.driver.send(conn, response.as_bytes());
            self.driver.close(conn);
        }
    }
}
