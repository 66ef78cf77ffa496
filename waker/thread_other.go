//go:build !linux && !windows

package waker

// newThreadParker returns nil: this system has no public call to wait on a word.
func newThreadParker() parker { return nil }
