// Package misuse tests that the public packages name a bad argument. It has no code of its own.
package misuse
