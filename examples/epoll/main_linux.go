package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

func main() {
	port := flag.Int("port", 0, "port on 127.0.0.1, or 0 for any free one")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, unix.SIGTERM)
	err := serve(ctx, *port, func(address string) { fmt.Println("listening on", address) })
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "epoll:", err)
		os.Exit(1)
	}
}

// serve runs the server on the calling goroutine until ctx ends.
func serve(ctx context.Context, port int, listening func(address string)) (err error) {
	wakeUp, err := loop.NewDescriptor()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, wakeUp.Close()) }()
	s, err := listen(port, wakeUp.Fd())
	if err != nil {
		return err
	}
	defer s.close()

	sys, l := actor.NewSystem(), loop.New(loop.WithDescriptor(wakeUp))
	defer func() {
		// Shutdown waits for the writer, whose loop must be driven meanwhile.
		result := make(chan error, 1)
		go func() { result <- errors.Join(sys.Shutdown(context.Background()), l.Close()) }()
		err = errors.Join(err, l.Run(context.Background()), <-result)
	}()

	// The writer runs only inside l.Poll below, so it shares s without a lock.
	writer, err := actor.SpawnFunc(sys, func(_ *actor.Context[chunk], c chunk) error {
		s.write(c)
		return nil
	}, actor.WithLoop(l))
	if err != nil {
		return err
	}
	// The worker runs elsewhere, where it may take its time or block.
	worker, err := actor.SpawnFunc(sys, func(_ *actor.Context[chunk], c chunk) error {
		for i, b := range c.data {
			if 'a' <= b && b <= 'z' {
				c.data[i] -= 'a' - 'A'
			}
		}
		return writer.Send(c)
	})
	if err != nil {
		return err
	}

	// A post is also how another goroutine gets the host out of epoll_wait.
	quit := false
	defer context.AfterFunc(ctx, func() { _ = l.Post(func() { quit = true }) })()

	listening(s.address)
	events := make([]unix.EpollEvent, 64)
	for !quit && err == nil {
		var ready []unix.EpollEvent
		ready, err = s.wait(events)
		for _, event := range ready {
			switch fd := int(event.Fd); fd {
			case wakeUp.Fd():
				l.Poll() // work left over keeps the descriptor readable
			case s.listener:
				err = errors.Join(err, s.accept())
			default:
				if c, ok := s.resume(fd); ok {
					err = errors.Join(err, worker.Send(c))
				}
			}
		}
	}
	return err
}
