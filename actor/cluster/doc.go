// Package cluster spreads actors over machines. NATS does the transport, and its
// JetStream the storage and the consensus.
//
// [Join] makes a [Node] from an actor system and a NATS connection. Then:
//
//   - [Expose] gives a local actor a name, and [Remote] reaches it from any node.
//     Its messages are delivered at most once.
//   - [Serve] hosts keyed actors with durable state, and [Keys] reaches them from
//     any node. Their asks are linearizable, and survive the death of a node. They
//     tell each other things with [Keyed.Enqueue], and wake themselves with [SetAlarm].
//
// Every function and method is safe for concurrent use. One that takes a context
// blocks; the others wait at most for the connection's write buffer.
//
// The server must be version 2.11 or later, and should be 2.11.7 or later, with JetStream.
// Package embedded starts one inside the process. Do not use a Node inside a testing/synctest bubble.
package cluster
