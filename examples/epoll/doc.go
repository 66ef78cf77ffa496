// Epoll is a loopback TCP server that answers with its input in upper case. It
// shows a host that keeps its own epoll set, with a loop's descriptor in it. It
// needs Linux.
//
//	go run ./examples/epoll [-port N]
package main
