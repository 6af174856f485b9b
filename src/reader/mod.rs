//! Users' files, read into series of observations.
