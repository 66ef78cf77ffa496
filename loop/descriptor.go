package loop

import (
	"errors"
	"fmt"
	"sync"
)

// A Descriptor is a file descriptor that is readable while a loop has work, for
// the host's own epoll, kqueue or poll set: an eventfd on Linux, a pipe on other
// Unix systems. Give it to the loop with [WithDescriptor].
type Descriptor struct {
	// mu keeps Close from freeing a number that a late wake-up is about to
	// write to, when it may already name another file.
	mu          sync.RWMutex
	read, write int // equal for an eventfd; -1 once closed
}

// NewDescriptor opens a descriptor, which the caller must close. On systems other
// than Unix it returns an error that wraps [errors.ErrUnsupported].
func NewDescriptor() (*Descriptor, error) {
	read, write, err := openDescriptor()
	if err != nil {
		return nil, fmt.Errorf("loop: opening a descriptor: %w", err)
	}
	return &Descriptor{read: read, write: write}, nil
}

// Fd returns the descriptor to watch for reading, or -1 after Close. The host
// must not read, write or close it.
func (d *Descriptor) Fd() int {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.read
}

// Close closes the descriptor. It is safe while the loop is still in use, and
// may be called repeatedly.
func (d *Descriptor) Close() (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.read >= 0 {
		err = closeDescriptor(d.read)
	}
	if d.write != d.read {
		err = errors.Join(err, closeDescriptor(d.write))
	}
	d.read, d.write = -1, -1
	return err
}

func (d *Descriptor) set() {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.write >= 0 {
		setDescriptor(d.write)
	}
}

func (d *Descriptor) reset() {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.read >= 0 {
		resetDescriptor(d.read)
	}
}
