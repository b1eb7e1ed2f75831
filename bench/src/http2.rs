//! Just enough of an HTTP/2 client to load a server from one core and check each answer.
//!
//! A client made of the server's own libraries costs as much as the server, and would measure itself.

use std::collections::HashMap;
use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;

use anyhow::{Context, bail};

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RESET: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GO_AWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;
const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;
const FRAME_HEAD: usize = 9;
const FIRST_DYNAMIC_INDEX: usize = 62;
const INITIAL_WINDOW: u16 = 4;
/// More than one call ever receives here, so only the connection's window needs updates.
const MAX_WINDOW: u32 = (1 << 31) - 1;
const WINDOW_STEP: u32 = 1 << 20;

/// Every request on it has the same headers. A body must fit into one frame.
pub struct Connection<T> {
    pub socket: TcpStream,
    /// The first request's, which fills the server's table, and those of all later ones.
    heads: [Vec<u8>; 2],
    outbox: Vec<u8>,
    inbox: Vec<u8>,
    buffer: Box<[u8]>,
    next_stream: u32,
    window: usize,
    consumed: u32,
    open: HashMap<u32, (T, Vec<u8>)>,
    /// Of a connection that carries one streaming call: the room for its requests.
    stream_window: usize,
}

fn literal(text: &str, out: &mut Vec<u8>) {
    out.push(text.len().min(127) as u8);
    if let Some(mut rest) = text.len().checked_sub(127) {
        while rest >= 128 {
            out.push(rest as u8 | 128);
            rest >>= 7;
        }
        out.push(rest as u8);
    }
    out.extend(text.as_bytes());
}

fn frame(out: &mut Vec<u8>, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
    out.extend(&(payload.len() as u32).to_be_bytes()[1..]);
    out.extend([kind, flags]);
    out.extend(stream.to_be_bytes());
    out.extend(payload);
}

impl<T> Connection<T> {
    pub fn open(port: u16, headers: &[(&str, String)]) -> anyhow::Result<Self> {
        let socket = TcpStream::connect(("127.0.0.1", port))?;
        socket.set_nodelay(true)?;
        socket.set_nonblocking(true)?;
        let mut first = Vec::new();
        for (name, value) in headers {
            first.push(0x40);
            literal(name, &mut first);
            literal(value, &mut first);
        }
        let later = (0..headers.len()).rev().map(|age| 0x80 | (FIRST_DYNAMIC_INDEX + age) as u8).collect();
        let mut outbox = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec();
        frame(&mut outbox, SETTINGS, 0, 0, &[&INITIAL_WINDOW.to_be_bytes()[..], &MAX_WINDOW.to_be_bytes()].concat());
        frame(&mut outbox, WINDOW_UPDATE, 0, 0, &(16 * WINDOW_STEP).to_be_bytes());
        let (inbox, buffer, open) = (Vec::new(), vec![0; 1 << 16].into(), HashMap::new());
        Ok(Self {
            socket,
            heads: [first, later],
            outbox,
            inbox,
            buffer,
            next_stream: 1,
            window: 65_535,
            consumed: 0,
            stream_window: 65_535,
            open,
        })
    }

    pub fn under_way(&self) -> usize {
        self.open.len()
    }

    pub fn has_room_for(&self, body: &[u8]) -> bool {
        body.len() <= self.window
    }

    /// `tag` comes back with the answer.
    pub fn send(&mut self, body: &[u8], tag: T) {
        let (stream, head) = (self.next_stream, &self.heads[usize::from(self.next_stream > 1)]);
        frame(&mut self.outbox, HEADERS, END_HEADERS | if body.is_empty() { END_STREAM } else { 0 }, stream, head);
        if !body.is_empty() {
            frame(&mut self.outbox, DATA, END_STREAM, stream, body);
        }
        self.open.insert(stream, (tag, Vec::new()));
        (self.next_stream, self.window) = (stream + 2, self.window - body.len());
    }

    /// Starts the one call of this connection, whose requests follow by [`Self::send_more`].
    pub fn start_stream(&mut self, tag: T) {
        frame(&mut self.outbox, HEADERS, END_HEADERS, 1, &self.heads[0]);
        self.open.insert(1, (tag, Vec::new()));
    }

    /// Whether there was room for `body`.
    pub fn send_more(&mut self, body: &[u8]) -> bool {
        let fits = body.len() <= self.window.min(self.stream_window);
        if fits {
            frame(&mut self.outbox, DATA, 0, 1, body);
            (self.window, self.stream_window) = (self.window - body.len(), self.stream_window - body.len());
        }
        fits
    }

    /// What the streaming call has received. The caller removes what it has read.
    pub fn streamed(&mut self) -> anyhow::Result<&mut Vec<u8>> {
        Ok(&mut self.open.get_mut(&1).context("the stream has ended")?.1)
    }

    pub fn flush(&mut self) -> anyhow::Result<()> {
        while !self.outbox.is_empty() {
            match self.socket.write(&self.outbox) {
                Ok(written) => drop(self.outbox.drain(..written)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// Gives `answered` the body of each response that is now whole. That of a failed call is empty.
    pub fn receive(&mut self, mut answered: impl FnMut(T, &[u8]) -> anyhow::Result<()>) -> anyhow::Result<()> {
        match self.socket.read(&mut self.buffer) {
            Ok(0) => bail!("the server closed the connection"),
            Ok(count) => self.inbox.extend(&self.buffer[..count]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
            Err(error) => return Err(error.into()),
        }
        let mut rest = self.inbox.as_slice();
        while let Some((&[a, b, c, kind, flags, stream @ ..], tail)) = rest.split_first_chunk::<FRAME_HEAD>() {
            let Some((payload, tail)) = tail.split_at_checked(u32::from_be_bytes([0, a, b, c]) as usize) else { break };
            let stream = u32::from_be_bytes(stream);
            match kind {
                DATA => {
                    self.open.get_mut(&stream).context("data for no request")?.1.extend(payload);
                    self.consumed += payload.len() as u32;
                }
                SETTINGS if flags & ACK == 0 => {
                    for setting in
                        payload.chunks_exact(6).filter(|setting| setting[..2] == INITIAL_WINDOW.to_be_bytes())
                    {
                        self.stream_window += u32::from_be_bytes(setting[2..].try_into()?) as usize - 65_535;
                    }
                    frame(&mut self.outbox, SETTINGS, ACK, 0, &[]);
                }
                WINDOW_UPDATE if stream == 1 => self.stream_window += u32::from_be_bytes(payload.try_into()?) as usize,
                PING if flags & ACK == 0 => frame(&mut self.outbox, PING, ACK, 0, payload),
                WINDOW_UPDATE if stream == 0 => self.window += u32::from_be_bytes(payload.try_into()?) as usize,
                RESET if self.open.contains_key(&stream) => bail!("the server reset a call: {payload:?}"),
                GO_AWAY => bail!("the server is going away: {payload:?}"),
                _ => {}
            }
            if matches!(kind, DATA | HEADERS) && flags & END_STREAM != 0 {
                let (tag, body) = self.open.remove(&stream).context("an answer to no request")?;
                answered(tag, &body)?;
            }
            rest = tail;
        }
        self.inbox.drain(..self.inbox.len() - rest.len());
        if self.consumed >= WINDOW_STEP {
            frame(&mut self.outbox, WINDOW_UPDATE, 0, 0, &std::mem::take(&mut self.consumed).to_be_bytes());
        }
        Ok(())
    }
}
