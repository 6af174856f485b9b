//! Options and bonds in books.

mod bonds;
mod live;
mod market;
mod options;
mod page;
mod real;
