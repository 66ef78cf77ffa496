//go:build unix

package loop

import (
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"
)

// setDescriptor writes the 8 bytes that an eventfd needs; a pipe takes any. The
// only other failure is EAGAIN, which means that it is readable already.
func setDescriptor(fd int) {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	for {
		if _, err := unix.Write(fd, one[:]); !errors.Is(err, unix.EINTR) {
			return
		}
	}
}

func resetDescriptor(fd int) {
	var buf [64]byte
	for {
		if n, err := unix.Read(fd, buf[:]); n < len(buf) && !errors.Is(err, unix.EINTR) {
			return
		}
	}
}

func closeDescriptor(fd int) error { return unix.Close(fd) }
