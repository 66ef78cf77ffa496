// Chat is a web chat in which each room is a keyed actor. Lines reach the browsers
// as server-sent events, and a client that stops reading is dropped before it can
// hold up the others.
//
//	go run ./examples/chat [-addr 127.0.0.1:8080]
//
// Open the address that it prints in two windows, and /debug/actors in a third.
// The page uses these routes:
//
//	POST /rooms/{room}  takes a line, as {"name": ..., "text": ...}, with status 202
//	GET  /rooms/{room}  streams the recent and all later lines, in the same form
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "where to listen; there are no passwords, so keep it on loopback")
	flag.Parse()
	listener, err := net.Listen("tcp", *addr)
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C does not wait
	fmt.Printf("chat at http://%s/ and its actors at http://%[1]s/debug/actors\n", listener.Addr())
	if err := run(ctx, listener); err != nil {
		log.Fatal(err)
	}
}

// run serves until ctx ends.
func run(ctx context.Context, listener net.Listener) error {
	sys := actor.NewSystem(actor.WithWatchdog(5 * time.Second))
	rooms, err := spawnRooms(sys)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: routes(sys, rooms), ReadHeaderTimeout: 10 * time.Second}
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	select {
	case err = <-served:
	case <-ctx.Done():
	}

	// The rooms go first: each passes on the lines it has accepted, and ends its streams.
	grace, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	err = errors.Join(err, sys.Shutdown(grace))
	if server.Shutdown(grace) != nil {
		err = errors.Join(err, server.Close()) // on those who are not reading
	}
	return err
}
