//! A loopback link that a test can stall, cut and restore.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread;

use crate::support::eventually;

const UNLIMITED: usize = usize::MAX;

pub struct Relay {
    port: u16,
    valve: Arc<Valve>,
}

struct Valve {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    /// How many more bytes may pass, in both directions together.
    allowance: usize,
    sockets: Vec<TcpStream>,
    is_dropped: bool,
}

impl Relay {
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let state = State { allowance: UNLIMITED, sockets: Vec::new(), is_dropped: false };
        let valve = Arc::new(Valve { state: Mutex::new(state), changed: Condvar::new() });
        let relay = Self { port: listener.local_addr().unwrap().port(), valve: valve.clone() };
        thread::spawn(move || {
            for near in listener.incoming().flatten().take_while(|_| !valve.lock().is_dropped) {
                // A connection that fails here is closed, and its replica makes another.
                let _ = valve.join(near, target);
            }
        });
        relay
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Nothing that is sent from now on arrives before `restore`.
    pub fn stall(&self) {
        self.allow(0);
    }

    /// Lets so many bytes pass, and then stalls.
    pub fn allow(&self, bytes: usize) {
        self.valve.lock().allowance = bytes;
        self.valve.changed.notify_all();
    }

    #[track_caller]
    pub fn await_stall(&self) {
        eventually("the allowance is used up", || self.valve.lock().allowance == 0);
    }

    /// Closes the connections with what they hold. New ones are stalled.
    pub fn cut(&self) {
        let mut state = self.valve.lock();
        state.allowance = 0;
        state.sockets.drain(..).for_each(|socket| _ = socket.shutdown(Shutdown::Both));
    }

    pub fn restore(&self) {
        self.allow(UNLIMITED);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.valve.lock().is_dropped = true;
        self.cut();
        self.restore();
        // This wakes the thread that accepts.
        let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port));
    }
}

impl Valve {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn join(self: &Arc<Self>, near: TcpStream, target: u16) -> io::Result<()> {
        let far = TcpStream::connect((Ipv4Addr::LOCALHOST, target))?;
        self.lock().sockets.extend([near.try_clone()?, far.try_clone()?]);
        for (from, to) in [(near.try_clone()?, far.try_clone()?), (far, near)] {
            to.set_nodelay(true)?;
            let valve = Arc::clone(self);
            thread::spawn(move || {
                let _ = valve.pump(&from, &to);
                let _ = to.shutdown(Shutdown::Both);
            });
        }
        Ok(())
    }

    fn pump(&self, mut from: &TcpStream, mut to: &TcpStream) -> io::Result<()> {
        let mut buffer = [0; 16 * 1024];
        while let length @ 1.. = from.read(&mut buffer)? {
            let mut rest = &buffer[..length];
            while !rest.is_empty() {
                let (now, later) = rest.split_at(self.admit(rest.len()));
                to.write_all(now)?;
                rest = later;
            }
        }
        Ok(())
    }

    /// Waits until some of these bytes may pass, and returns how many.
    fn admit(&self, bytes: usize) -> usize {
        let mut state = self.changed.wait_while(self.lock(), |state| state.allowance == 0).unwrap();
        let admitted = bytes.min(state.allowance);
        state.allowance -= admitted;
        admitted
    }
}
