//go:build !(linux && amd64 && gc) || android || cubby_nomembarrier || purego || race

package fence

import "sync/atomic"

// Store is a full fence here. It swaps, because qemu-user lets a load overtake an atomic store.
func Store(word *atomic.Uint32, v uint32) { word.Swap(v) }

// Barrier has nothing to wait for here.
func Barrier() {}
