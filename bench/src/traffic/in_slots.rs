//! Other traffic, without the requests for keys outside a range of hash slots.

use std::ops::RangeInclusive;

use anyhow::Result;
use gyre_io_driver::SendBuf;

use super::{Findings, Payload, Traffic};
use crate::slots::{Slot, slot_of};

/// `traffic` must keep coming to keys in `slots`.
pub struct InSlots<T> {
    pub traffic: T,
    pub slots: RangeInclusive<Slot>,
}

impl<T: Traffic> Traffic for InSlots<T> {
    type Ticket = T::Ticket;
    type Reader = T::Reader;

    fn draw(&mut self) -> T::Ticket {
        loop {
            let ticket = self.traffic.draw();
            if self.slots.contains(&slot_of(self.traffic.key(ticket))) {
                return ticket;
            }
        }
    }

    fn key(&mut self, ticket: T::Ticket) -> &[u8] {
        self.traffic.key(ticket)
    }

    fn put(&mut self, ticket: T::Ticket, output: &mut SendBuf<Payload>) {
        self.traffic.put(ticket, output);
    }

    fn read_reply(
        &self,
        ticket: T::Ticket,
        reader: &mut T::Reader,
        input: &mut &[u8],
        findings: &mut Findings,
    ) -> Result<bool> {
        self.traffic.read_reply(ticket, reader, input, findings)
    }
}
