// Package release holds only tests. They check the manual: that its Go code
// compiles, and that its relative links lead somewhere.
package release
