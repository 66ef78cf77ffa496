package loop

import (
	"errors"
	"fmt"
	"sync"
)

// A Descriptor is a file descriptor that is readable while a loop has work, for
// the host's own epoll, kqueue or poll set: an eventfd on Linux, a pipe on other
// Unix systems. Give it to the loop with [WithDescriptor]. Its methods are safe
// for concurrent use. A nil or zero Descriptor is closed.
type Descriptor struct {
	// mu keeps Close from freeing a number that a late wake-up is about to
	// write to, when it may already name another file.
	mu          sync.RWMutex
	open        bool
	read, write int // equal for an eventfd
}

// NewDescriptor opens a descriptor, which the caller must close. On systems other
// than Unix it returns an error that wraps [errors.ErrUnsupported].
func NewDescriptor() (*Descriptor, error) {
	read, write, err := openDescriptor()
	if err != nil {
		return nil, fmt.Errorf("loop: opening a descriptor: %w", err)
	}
	return &Descriptor{open: true, read: read, write: write}, nil
}

// Fd returns the descriptor to watch for reading, or -1 after Close. The host
// must not read, write or close it.
func (d *Descriptor) Fd() int {
	if d == nil {
		return -1
	}
	d.mu.RLock()
	defer d.mu.RUnlock()
	if !d.open {
		return -1
	}
	return d.read
}

// Close closes the descriptor. It is safe while the loop is still in use, and
// may be called repeatedly.
func (d *Descriptor) Close() error {
	if d == nil {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.open {
		return nil
	}
	d.open = false
	err := closeDescriptor(d.read)
	if d.write != d.read {
		err = errors.Join(err, closeDescriptor(d.write))
	}
	return err
}

func (d *Descriptor) set() {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.open {
		setDescriptor(d.write)
	}
}

func (d *Descriptor) reset() {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.open {
		resetDescriptor(d.read)
	}
}
