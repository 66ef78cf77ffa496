// Package actortest tests programs made of actors.
//
// [NewSystem] returns a system that ends with its test, and fails that test if an
// actor fails or a goroutine is left. A [Probe] is an actor whose messages the test
// reads. [Simulate] runs a test under many orders of events, each chosen by a seed,
// and replays the one that fails.
//
// Importing the package defines the flags -actortest.seed and -actortest.seeds.
package actortest
