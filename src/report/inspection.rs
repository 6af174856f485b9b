//! What the reader made of a file, as text and as JSON.
