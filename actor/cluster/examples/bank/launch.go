package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// startServer runs a NATS server on a free loopback port. The nodes are other processes,
// so the embedded one, which has no port, will not do.
func startServer() (url string, stop func(), err error) {
	dir, err := os.MkdirTemp("", "bank")
	if err != nil {
		return "", nil, err
	}
	s, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, JetStream: true, StoreDir: dir,
	})
	if err != nil {
		return "", nil, errors.Join(err, os.RemoveAll(dir))
	}
	stop = func() {
		s.Shutdown()
		s.WaitForShutdown()
		_ = os.RemoveAll(dir) // it is temporary either way
	}
	if s.Start(); !s.ReadyForConnections(20 * time.Second) {
		stop()
		return "", nil, errors.New("the server did not start")
	}
	return s.ClientURL(), stop, nil
}

// startNode runs this program again as a node, and returns when that is ready. kill
// ends it as kill -9 does, and may be called repeatedly.
func startNode(url, name string) (kill func(), _ error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(self, "-node", name, "-server", url)
	cmd.Stderr = os.Stderr
	_, inErr := cmd.StdinPipe()
	output, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	kill = sync.OnceFunc(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	if !bufio.NewScanner(output).Scan() {
		kill()
		return nil, fmt.Errorf("%s ended before it was ready", name)
	}
	return kill, nil
}
