package main

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

const socketFlags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC

// A chunk is bytes from or for a connection.
type chunk struct {
	fd   int
	data []byte
}

// sockets is an epoll set, a listener and its connections.
//
// A connection reports one event, and then none until its chunk has come back
// and been written. So memory is bounded, a slow client holds up only itself, and
// a chunk never names a descriptor that has been closed.
type sockets struct {
	epoll, listener int
	address         string
	unsent          map[int][]byte // has an entry for each connection
}

// listen opens a loopback port, and an epoll set that also watches extra.
func listen(port, extra int) (_ *sockets, err error) {
	s := &sockets{epoll: -1, listener: -1, unsent: map[int][]byte{}}
	defer func() {
		if err != nil {
			s.close()
			err = fmt.Errorf("listening on port %d: %w", port, err)
		}
	}()
	if s.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, err
	}
	if s.listener, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM|socketFlags, 0); err != nil {
		return nil, err
	}
	if err = errors.Join(
		unix.SetsockoptInt(s.listener, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.Bind(s.listener, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: port}),
	); err != nil {
		return nil, err
	}
	if err = unix.Listen(s.listener, unix.SOMAXCONN); err != nil {
		return nil, err
	}
	bound, err := unix.Getsockname(s.listener)
	if err != nil {
		return nil, err
	}
	s.address = fmt.Sprint("127.0.0.1:", bound.(*unix.SockaddrInet4).Port)
	return s, errors.Join(s.watch(unix.EPOLL_CTL_ADD, s.listener, unix.EPOLLIN), s.watch(unix.EPOLL_CTL_ADD, extra, unix.EPOLLIN))
}

func (s *sockets) watch(op, fd int, events uint32) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(s.epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)}))
}

func (s *sockets) wait(events []unix.EpollEvent) ([]unix.EpollEvent, error) {
	n, err := unix.EpollWait(s.epoll, events, -1)
	if errors.Is(err, unix.EINTR) {
		return nil, nil
	}
	return events[:max(n, 0)], os.NewSyscallError("epoll_wait", err)
}

func (s *sockets) accept() error {
	fd, _, err := unix.Accept4(s.listener, socketFlags)
	switch {
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.ECONNABORTED):
		return nil
	case err != nil:
		return os.NewSyscallError("accept", err)
	}
	s.unsent[fd] = nil
	return s.watch(unix.EPOLL_CTL_ADD, fd, unix.EPOLLIN|unix.EPOLLONESHOT)
}

// resume answers a connection's event, and returns what it has read, if anything.
func (s *sockets) resume(fd int) (c chunk, ok bool) {
	if rest := s.unsent[fd]; len(rest) > 0 {
		s.write(chunk{fd, rest})
		return c, false
	}
	buf := make([]byte, 16<<10)
	switch n, err := unix.Read(fd, buf); {
	case n > 0:
		return chunk{fd, buf[:n]}, true
	case errors.Is(err, unix.EAGAIN):
		s.expect(fd, nil)
	default:
		s.drop(fd)
	}
	return c, false
}

func (s *sockets) write(c chunk) {
	if n, err := unix.Write(c.fd, c.data); err == nil || errors.Is(err, unix.EAGAIN) {
		s.expect(c.fd, c.data[max(n, 0):])
	} else {
		s.drop(c.fd)
	}
}

// expect asks for one more event: room for rest if there is any, or else input.
func (s *sockets) expect(fd int, rest []byte) {
	events := uint32(unix.EPOLLOUT)
	if len(rest) == 0 {
		events, rest = unix.EPOLLIN, nil
	}
	s.unsent[fd] = rest
	if s.watch(unix.EPOLL_CTL_MOD, fd, events|unix.EPOLLONESHOT) != nil {
		s.drop(fd)
	}
}

func (s *sockets) drop(fd int) {
	delete(s.unsent, fd)
	_ = unix.Close(fd) // also takes it out of the set
}

func (s *sockets) close() {
	for fd := range s.unsent {
		s.drop(fd)
	}
	_, _ = unix.Close(s.listener), unix.Close(s.epoll)
}
