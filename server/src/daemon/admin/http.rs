//! As much HTTP/1.1 as probes and scrapers need: GET and HEAD, one request to a connection.

use httparse::{EMPTY_HEADER, Error, Request};

/// The most that a request line and its headers may take.
pub const MAX_HEAD: usize = 16 << 10;
const MAX_HEADERS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Ok,
    BadRequest,
    NotFound,
    MethodNotAllowed,
    HeadTooLarge,
    Unavailable,
}

impl Status {
    fn line(self) -> &'static str {
        match self {
            Self::Ok => "200 OK",
            Self::BadRequest => "400 Bad Request",
            Self::NotFound => "404 Not Found",
            Self::MethodNotAllowed => "405 Method Not Allowed",
            Self::HeadTooLarge => "431 Request Header Fields Too Large",
            Self::Unavailable => "503 Service Unavailable",
        }
    }
}

pub struct Response {
    pub status: Status,
    pub content_type: &'static str,
    pub body: String,
}

impl Response {
    pub fn text(status: Status, message: &str) -> Self {
        Self { status, content_type: "text/plain; charset=utf-8", body: format!("{message}\n") }
    }

    fn encode(&self, with_body: bool) -> String {
        format!(
            "HTTP/1.1 {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nAllow: GET, HEAD\r\n\
             Cache-Control: no-store\r\nConnection: close\r\n\r\n{}",
            self.status.line(),
            self.content_type,
            self.body.len(),
            if with_body { &self.body } else { "" },
        )
    }
}

/// The response to the request that `input` starts with, or `None` while more of it is to come.
pub fn answer(input: &[u8], get: impl FnOnce(&str) -> Response) -> Option<String> {
    let mut headers = [EMPTY_HEADER; MAX_HEADERS];
    let mut request = Request::new(&mut headers);
    let response = match request.parse(input).map(|parsed| parsed.is_complete()) {
        Ok(true) if matches!(request.method, Some("GET" | "HEAD")) => get(path_of(request.path?)),
        Ok(true) => Response::text(Status::MethodNotAllowed, "only GET and HEAD are allowed"),
        Ok(false) if input.len() < MAX_HEAD => return None,
        Ok(false) | Err(Error::TooManyHeaders) => Response::text(
            Status::HeadTooLarge,
            &format!("a request may have {MAX_HEAD} bytes and {MAX_HEADERS} headers at most"),
        ),
        Err(error) => Response::text(Status::BadRequest, &format!("malformed request: {error}")),
    };
    Some(response.encode(request.method != Some("HEAD")))
}

/// Drops the query, and the scheme and host that a proxy may leave in front.
fn path_of(target: &str) -> &str {
    let path = target.split_once('?').map_or(target, |(path, _)| path);
    path.strip_prefix("http://").and_then(|rest| Some(&rest[rest.find('/')?..])).unwrap_or(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn echo(input: &str) -> Option<String> {
        answer(input.as_bytes(), |path| Response::text(Status::Ok, path))
    }

    #[test]
    fn a_request_is_answered_at_its_last_byte() {
        let request = "GET /health HTTP/1.1\r\nHost: a\r\n\r\n";
        assert!((0..request.len()).all(|len| echo(&request[..len]).is_none()));
        assert!(echo(request).unwrap().ends_with("\r\n\r\n/health\n"));
    }

    #[test]
    fn only_the_path_of_a_target_counts() {
        for target in ["/ready", "/ready?", "/ready?a=/b?c", "http://host:1/ready?a"] {
            assert_eq!(path_of(target), "/ready");
        }
    }
}
