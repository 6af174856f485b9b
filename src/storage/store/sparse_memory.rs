//! A file in memory, for a store that needs no disk.
//!
//! redb doubles its file as it fills, and its own backend for memory would take all of that at once.

use std::io;
use std::sync::{PoisonError, RwLock};

use redb::{BackendError, StorageBackend};

const BLOCK_BYTES: usize = 64 << 10;

/// A file of which only the blocks that have been written take room.
#[derive(Debug, Default)]
pub(super) struct SparseMemory(RwLock<Contents>);

#[derive(Debug, Default)]
struct Contents {
    length: usize,
    blocks: Vec<Option<Box<[u8]>>>,
}

impl Contents {
    /// The start of so many bytes at an offset, unless they reach past the end.
    fn start_of(&self, offset: u64, bytes: usize) -> io::Result<usize> {
        let fits = |start: &usize| start.checked_add(bytes).is_some_and(|end| end <= self.length);
        usize::try_from(offset).ok().filter(fits).ok_or_else(|| io::ErrorKind::InvalidInput.into())
    }
}

impl StorageBackend for SparseMemory {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.read().unwrap_or_else(PoisonError::into_inner).length as u64)
    }

    fn read(&self, offset: u64, mut out: &mut [u8]) -> Result<(), BackendError> {
        let contents = self.0.read().unwrap_or_else(PoisonError::into_inner);
        let mut place = contents.start_of(offset, out.len())?;
        while !out.is_empty() {
            let inside = place % BLOCK_BYTES;
            let (part, rest) = out.split_at_mut(out.len().min(BLOCK_BYTES - inside));
            match &contents.blocks[place / BLOCK_BYTES] {
                Some(block) => part.copy_from_slice(&block[inside..][..part.len()]),
                None => part.fill(0),
            }
            place += part.len();
            out = rest;
        }
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        let length = usize::try_from(length).map_err(io::Error::other)?;
        let contents = &mut *self.0.write().unwrap_or_else(PoisonError::into_inner);
        contents.length = length;
        contents.blocks.resize_with(length.div_ceil(BLOCK_BYTES), || None);
        // What is cut off must read as zeros if the file grows again.
        if let Some(Some(last)) = contents.blocks.get_mut(length / BLOCK_BYTES) {
            last[length % BLOCK_BYTES..].fill(0);
        }
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, mut data: &[u8]) -> Result<(), BackendError> {
        let mut contents = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let mut place = contents.start_of(offset, data.len())?;
        while !data.is_empty() {
            let inside = place % BLOCK_BYTES;
            let (part, rest) = data.split_at(data.len().min(BLOCK_BYTES - inside));
            let block = &mut contents.blocks[place / BLOCK_BYTES];
            let block = block.get_or_insert_with(|| vec![0; BLOCK_BYTES].into());
            block[inside..][..part.len()].copy_from_slice(part);
            place += part.len();
            data = rest;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::Random;

    #[test]
    fn it_holds_what_a_plain_vector_would() {
        let random = &mut Random::new(1);
        let memory = SparseMemory::default();
        let mut plain = Vec::new();
        for step in 0..200 {
            if step % 5 == 0 {
                plain.resize(1 + random.below(4 * BLOCK_BYTES), 0);
                memory.set_len(plain.len() as u64).unwrap();
            }
            let start = random.below(plain.len());
            let part = &mut plain[start..];
            let length = random.below(part.len() + 1) >> (step % 3);
            part[..length].fill(step as u8);
            memory.write(start as u64, &part[..length]).unwrap();
            let start = random.below(plain.len());
            let mut found = vec![1; plain.len() - start];
            memory.read(start as u64, &mut found).unwrap();
            assert!(found == plain[start..], "step {step}");
        }
        assert!(memory.write(plain.len() as u64, &[1]).is_err());
    }
}
