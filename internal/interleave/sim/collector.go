package sim

import "runtime"

// Nothing is ever collected in an execution, so that it can be replayed.

// A WeakPointer stands in for weak.Pointer.
type WeakPointer[T any] struct{ to *T }

// MakeWeak stands in for weak.Make.
func MakeWeak[T any](to *T) WeakPointer[T] { return WeakPointer[T]{to} }

// Value is as in package weak.
func (p WeakPointer[T]) Value() *T { return p.to }

// AddCleanup stands in for runtime.AddCleanup.
func AddCleanup[T, S any](*T, func(S), S) runtime.Cleanup { return runtime.Cleanup{} }
