package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// beProgram is an environment variable that makes the test binary the chat server.
const beProgram = "CHAT_TEST_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(beProgram) != "" {
		main()
		return
	}
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) // but for the two goroutines of ants
}

// smallBuffers keeps the kernel from hiding a client that does not read.
type smallBuffers struct{ net.Listener }

func (l smallBuffers) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		err = conn.(*net.TCPConn).SetWriteBuffer(64 << 10)
	}
	return conn, err
}

// A site is a running server, as its clients see it.
type site struct {
	*testing.T
	url    string
	client *http.Client
	stop   func() error
}

func newSite(t *testing.T, url string) site {
	client := &http.Client{Transport: new(http.Transport), Timeout: time.Minute}
	t.Cleanup(client.CloseIdleConnections)
	return site{T: t, url: url, client: client}
}

func start(t *testing.T) site {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- run(ctx, smallBuffers{listener}) }()
	stop := sync.OnceValue(func() error { cancel(); return <-done })
	t.Cleanup(func() {
		if err := stop(); err != nil {
			t.Error(err)
		}
	})
	s := newSite(t, "http://"+listener.Addr().String())
	s.stop = stop
	return s
}

func (s site) expect(method, path, body string, status int, has string) {
	s.Helper()
	request, _ := http.NewRequest(method, s.url+path, strings.NewReader(body))
	response, err := s.client.Do(request)
	if err != nil {
		s.Error(err)
		return
	}
	defer func() { _ = response.Body.Close() }()
	if got, err := io.ReadAll(response.Body); err != nil || response.StatusCode != status || !strings.Contains(string(got), has) {
		s.Errorf("%s %s: got %d, %.200q, %v; want %d, %q", method, path, response.StatusCode, got, err, status, has)
	}
}

func (s site) say(room string, l line) {
	s.Helper()
	body, _ := json.Marshal(l)
	s.expect(http.MethodPost, "/rooms/"+room, string(body), http.StatusAccepted, "")
}

// A listener reads a room's events.
type listener struct {
	*testing.T
	events *bufio.Reader
}

// listen returns once the client has joined.
func (s site) listen(room string) listener {
	response, err := s.client.Get(s.url + "/rooms/" + room)
	if err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() { _ = response.Body.Close() })
	if kind := response.Header.Get("Content-Type"); kind != "text/event-stream" {
		s.Fatalf("got %s, %s", response.Status, kind)
	}
	return listener{s.T, bufio.NewReader(response.Body)}
}

func (l listener) next() (got line, err error) {
	for {
		field, err := l.events.ReadString('\n')
		if err != nil {
			return got, err
		}
		if data, ok := strings.CutPrefix(field, "data: "); ok {
			return got, json.Unmarshal([]byte(data), &got)
		}
	}
}

func (l listener) expect(want line) {
	l.Helper()
	if got, err := l.next(); got != want || err != nil {
		l.Fatalf("got %.40v, %v; want %.40v", got, err, want)
	}
}

func (l listener) expectEnd() {
	l.Helper()
	if got, err := l.next(); err != io.EOF { //nolint:errorlint // a stream that is cut off gives another
		l.Errorf("got %.40v, %v; want a clean end", got, err)
	}
}
