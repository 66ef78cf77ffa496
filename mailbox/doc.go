// Package mailbox passes work from many producers to one consumer without locks.
//
// Work comes in four kinds:
//
//   - [Queue]: every value matters, in order.
//   - [Signal]: doing it once covers all requests so far.
//   - [State]: the newest value replaces the pending one.
//   - [Counter]: identical events, each of which counts.
//
// Their zero values are ready to use and must not be copied. None of them blocks
// or wakes anyone. Instead each write reports the edge from "nothing to do" to
// "something to do", on which the producer must wake the consumer. Whatever a
// producer wrote before Push, Raise, Set or Add is visible to the consumer that
// takes it, also when the call coalesced with an earlier one.
//
// A [Mailbox] joins a queue, any number of slots and the wake-up. Any goroutine may
// make a slot or write to one.
package mailbox
