module internal Bregman.Tests.VerifierTests
