//! One suite, run against every way to configure a driver.

mod cases;
mod permission;
mod rig;
mod tls;

macro_rules! suite {
    ($name:ident, $($field:ident = $value:expr),*) => {
        mod $name {
            use gyre_io_driver::*;

            fn options() -> Options {
                let mut options = Options::default();
                $(options.$field = $value;)*
                options
            }

            suite!(@cases
                echoes_over_ipv4_ipv6_and_unix
                short_sends_keep_their_order
                close_sends_the_rest_first
                input_after_a_close_costs_no_output
                replies_after_a_half_close
                reports_a_reset
                abort_frees_payloads_that_nobody_reads
                a_pause_holds_input_back_and_loses_none
                survives_running_out_of_buffers
                serves_more_connections_than_the_queues_hold
                a_stale_id_reaches_nobody
                wakes_from_another_thread
                sleeps_when_idle
                receives_into_a_given_buffer
                shows_upcoming_input
                stamps_arrivals
                reads_from_a_file
                uses_zero_copy_as_configured
                a_forgotten_driver_reads_no_borrowed_payload
                frees_the_port_and_its_sockets
            );
            suite!(@tls
                tls_delivers_what_was_queued_before_the_handshake_and_the_close
                tls_reports_a_failed_handshake_at_both_ends
            );
        }
    };
    (@$file:ident $($case:ident)*) => {
        $(#[test]
        fn $case() {
            if options().backend == Some(Backend::Mio) || crate::permission::can_test_io_uring() {
                crate::$file::$case(options());
            }
        })*
    };
}

suite!(mio, backend = Some(Backend::Mio));
#[cfg(target_os = "linux")]
suite!(uring, backend = Some(Backend::IoUring));
#[cfg(target_os = "linux")]
suite!(uring_zero_copy, backend = Some(Backend::IoUring), zero_copy = ZeroCopy::Always);
#[cfg(target_os = "linux")]
suite!(uring_spin, backend = Some(Backend::IoUring), spin = std::time::Duration::from_micros(200));
#[cfg(target_os = "linux")]
suite!(uring_single_shot, backend = Some(Backend::IoUring), recv_mode = RecvMode::SingleShot);
#[cfg(target_os = "linux")]
suite!(uring_sqpoll, backend = Some(Backend::IoUring), sqpoll = true, zero_copy = ZeroCopy::Never);
