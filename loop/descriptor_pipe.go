//go:build unix && !linux

package loop

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

func openDescriptor() (read, write int, err error) {
	// macOS has no pipe2, so keep a fork from inheriting the ends in between.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	var ends [2]int
	if err := unix.Pipe(ends[:]); err != nil {
		return 0, 0, err
	}
	for _, fd := range ends {
		unix.CloseOnExec(fd)
		if err := unix.SetNonblock(fd, true); err != nil {
			return 0, 0, errors.Join(err, unix.Close(ends[0]), unix.Close(ends[1]))
		}
	}
	return ends[0], ends[1], nil
}
