// Package interleave holds the tests that run Cubby's own source under every
// schedule within a bound. It has no other code, and nothing imports it.
//
// The tests have package rewrite turn the current source, and the programs in
// package scenario, to the stand-ins in package sim. They build that as an
// overlay and run each scenario in a child process. See docs/verification.md.
package interleave
