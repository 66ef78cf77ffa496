// Package fence provides the two halves of an asymmetric handshake.
//
// In a handshake each side stores and then loads what the other stores, and at least one
// must see the other's store. That takes a full fence on both sides, which is most of what an
// atomic store costs. Where one side is rare, it can pay for both: the frequent side stores with
// [Store], and the rare side calls [Barrier] between its store and its load.
//
// The build tag cubby_nomembarrier makes Store a full fence, so that membarrier(2) is never called.
// purego does so too, but also turns off the standard library's assembly.
package fence
