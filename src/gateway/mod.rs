//! Where user data goes.
