module internal Bregman.Tests.FactorTests
