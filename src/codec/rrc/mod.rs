//! LTE RRC (TS 36.331).

mod paging;

pub use paging::{CnDomain, Paging, PagingRecord};
